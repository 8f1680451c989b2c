apiVersion: 1
providers:
  - name: mtshare
    type: file
    options:
      path: /etc/grafana/dashboards
