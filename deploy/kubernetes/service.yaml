apiVersion: v1
kind: Service
metadata:
  name: cdstream
spec:
  selector: { app.kubernetes.io/name: cdstream }
  # The radar page follows one daemon.
  sessionAffinity: ClientIP
  ports:
    - { name: http, port: 8080, targetPort: http }
