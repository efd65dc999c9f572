apiVersion: 1
providers:
  - name: cdstream
    type: file
    options:
      path: /etc/grafana/dashboards
