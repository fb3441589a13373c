# One node, results on its volume, and the template's own defaults. `make minikube` applies this.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: sbevc
resources:
  - ../../base
  - ../../../argo
