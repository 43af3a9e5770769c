apiVersion: v1
kind: Namespace
metadata:
  name: dopplercv
  labels:
    pod-security.kubernetes.io/enforce: restricted
