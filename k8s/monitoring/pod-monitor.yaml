apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: mtshare
spec:
  selector:
    matchLabels: {app.kubernetes.io/part-of: mtshare}
  podMetricsEndpoints:
    - port: metrics
      interval: 15s
      # The labels that the alerts and the dashboard expect. The namespace names the city.
      relabelings:
        - {targetLabel: job, replacement: mtshare}
        - {targetLabel: city, sourceLabels: [__meta_kubernetes_namespace]}
        - {targetLabel: service, sourceLabels: [__meta_kubernetes_pod_label_app_kubernetes_io_name]}
