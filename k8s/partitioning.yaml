# Serves the city, which the others fetch when they start and after each switch.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: partitioning
spec:
  replicas: 2
  selector:
    matchLabels: {app.kubernetes.io/name: partitioning}
  template:
    metadata:
      labels: {app.kubernetes.io/name: partitioning}
    spec:
      # Both pods run on one node, so that a ReadWriteOnce claim serves them.
      affinity:
        podAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            - topologyKey: kubernetes.io/hostname
              labelSelector:
                matchLabels: {app.kubernetes.io/name: partitioning}
      containers:
        - name: service
          args: [serve, partitioning, --port=7401, --city=/cities/current]
          env:
            # The cities under timed closures are built in a temporary folder, and /tmp is too small for one.
            - {name: TMPDIR, value: /var/cache/mtshare}
          ports:
            - {name: grpc, containerPort: 7401}
          resources:
            requests: {cpu: 100m, memory: 256Mi}
            limits: {memory: 2Gi}
          volumeMounts:
            # Written only by `mtshare city switch`, which an operator runs in one of these pods.
            - {name: cities, mountPath: /cities}
      volumes:
        - name: cities
          persistentVolumeClaim: {claimName: mtshare-cities}
---
apiVersion: v1
kind: Service
metadata:
  name: partitioning
spec:
  selector: {app.kubernetes.io/name: partitioning}
  ports:
    - {name: grpc, port: 7401, targetPort: grpc}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: partitioning
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: partitioning}
