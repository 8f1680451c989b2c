# The autoscaler sets the number of replicas.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: routing
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: routing}
  template:
    metadata:
      labels: {app.kubernetes.io/name: routing}
    spec:
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: routing}
      containers:
        - name: service
          args: [serve, routing, --port=7403]
          ports:
            - {name: grpc, containerPort: 7403}
          resources:
            requests: {cpu: "1", memory: 512Mi}
            limits: {memory: 2Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: routing
spec:
  # Headless: DNS lists every ready replica, and matching spreads its calls over them. Behind one address,
  # its long-lived connection would stay with one replica.
  clusterIP: None
  selector: {app.kubernetes.io/name: routing}
  ports:
    - {name: grpc, port: 7403, targetPort: grpc}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: routing
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: routing}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: routing
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: routing}
  minReplicas: 2
  maxReplicas: 8
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 30}
