# The account of each Argo step. Executors get no token at all: see executor-pod.yaml.
apiVersion: v1
kind: ServiceAccount
metadata:
  name: sbevc
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: sbevc
rules:
  # A Spark driver starts, watches and removes its executors.
  - apiGroups: [""]
    resources: [pods]
    verbs: [get, list, watch, create, delete, deletecollection]
  - apiGroups: [""]
    resources: [configmaps]
    verbs: [create, deletecollection]
  # Argo reports each step's outcome.
  - apiGroups: [argoproj.io]
    resources: [workflowtaskresults]
    verbs: [create, patch]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: sbevc
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: Role
  name: sbevc
subjects:
  - kind: ServiceAccount
    name: sbevc
