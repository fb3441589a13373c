apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: sbevc
resources:
  - namespace.yaml
  - rbac.yaml
  - results-volume.yaml
configMapGenerator:
  - name: sbevc-spark
    files:
      - spark.conf
      - executor-pod.yaml
    options:
      # kustomize cannot follow a renamed ConfigMap into the WorkflowTemplate.
      disableNameSuffixHash: true
