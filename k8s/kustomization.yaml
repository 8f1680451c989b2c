# One city in one namespace. docs/guide/deploy.md lists the secrets and the volume that it expects, and shows an overlay.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources:
  - partitioning.yaml
  - indexing.yaml
  - routing.yaml
  - matching.yaml
  - archive.yaml
  - console.yaml
  - network-policies.yaml

labels:
  - pairs:
      app.kubernetes.io/part-of: mtshare
    includeTemplates: true

patches:
  - path: every-pod.yaml
    target:
      kind: Deployment

images:
  - name: mtshare
    newTag: 0.3.0

configMapGenerator:
  - name: mtshare
    literals: [MTSHARE_CONFIG=/etc/mtshare/settings/settings.toml]
  - name: mtshare-settings
    files: [settings.toml]
