# One replica. Rides go on while it restarts, and a second would send each webhook again.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: archive
spec:
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels: {app.kubernetes.io/name: archive}
  template:
    metadata:
      labels: {app.kubernetes.io/name: archive}
    spec:
      containers:
        - name: service
          args: [serve, archive, --port=7404]
          ports:
            - {name: grpc, containerPort: 7404}
          resources:
            requests: {cpu: 250m, memory: 256Mi}
            limits: {memory: 1Gi}
          env:
            - name: MTSHARE_DATABASE_PASSWORD
              valueFrom:
                secretKeyRef: {name: mtshare-secrets, key: database-password, optional: true}
---
apiVersion: v1
kind: Service
metadata:
  name: archive
spec:
  selector: {app.kubernetes.io/name: archive}
  ports:
    - {name: grpc, port: 7404, targetPort: grpc}
