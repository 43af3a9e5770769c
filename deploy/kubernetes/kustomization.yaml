apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: dopplercv

resources:
  - namespace.yaml
  - raycluster.yaml
  - coordinator.yaml
  - networkpolicy.yaml

images:
  - name: dopplercv
    newName: registry.example/dopplercv
    newTag: your-tag

# Nothing renders until these files exist, so there is no default to leave in place.
secretGenerator:
  - name: dopplercv-ray-token
    files: [auth_token=secrets/ray-token]
    # Kustomize would not carry a hashed name into the RayCluster.
    options: {disableNameSuffixHash: true}
  - name: dopplercv-token
    files: [secrets/token]
  - name: dopplercv-tls
    type: kubernetes.io/tls
    files: [secrets/tls.crt, secrets/tls.key]
