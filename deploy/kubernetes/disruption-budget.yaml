apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: cdstream
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app.kubernetes.io/name: cdstream }
