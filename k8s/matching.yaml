# A leader and a standby. Both are ready, since the standby forwards calls.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: matching
spec:
  replicas: 2
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  selector:
    matchLabels: {app.kubernetes.io/name: matching}
  template:
    metadata:
      labels: {app.kubernetes.io/name: matching}
    spec:
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: matching}
      containers:
        - name: service
          args: [serve, matching, --port=7400, --http-port=7480, --tls-name=matching]
          ports:
            - {name: grpc, containerPort: 7400}
            - {name: https, containerPort: 7480}
          resources:
            requests: {cpu: "1", memory: 1Gi}
            limits: {memory: 3Gi}
          env:
            # Where the standby finds the leader.
            - name: MTSHARE_ADVERTISE
              valueFrom:
                fieldRef: {fieldPath: status.podIP}
          volumeMounts:
            - {name: rules, mountPath: /etc/mtshare/rules, readOnly: true}
      volumes:
        # The files that the settings tariff, stops and area name.
        - name: rules
          configMap: {name: mtshare-rules, optional: true}
---
apiVersion: v1
kind: Service
metadata:
  name: matching
spec:
  selector: {app.kubernetes.io/name: matching}
  ports:
    - {name: grpc, port: 7400, targetPort: grpc}
    - {name: https, port: 7480, targetPort: https}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: matching
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: matching}
