# One for the city. It has no disruption budget, since any would either allow its eviction or block a node's drain.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: indexing
spec:
  replicas: 1
  selector:
    matchLabels: {app.kubernetes.io/name: indexing}
  template:
    metadata:
      labels: {app.kubernetes.io/name: indexing}
    spec:
      containers:
        - name: service
          args: [serve, indexing, --port=7402]
          ports:
            - {name: grpc, containerPort: 7402}
          resources:
            requests: {cpu: 500m, memory: 512Mi}
            limits: {memory: 2Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: indexing
spec:
  selector: {app.kubernetes.io/name: indexing}
  ports:
    - {name: grpc, port: 7402, targetPort: grpc}
