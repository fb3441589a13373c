# The overlays in k8s/ install the template. paper.yaml is submitted, not applied.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - template.yaml
