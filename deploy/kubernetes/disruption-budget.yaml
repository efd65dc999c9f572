apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: cdstream
spec:
  maxUnavailable: 1
  # No pod is ready while Kafka is down, and that must not hold up the draining of a node.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: { app.kubernetes.io/name: cdstream }
