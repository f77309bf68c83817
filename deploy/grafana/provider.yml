apiVersion: 1
providers:
  - name: fpbp
    type: file
    options: {path: /etc/grafana/dashboards}
