# Spark builds each executor pod on this template. Node selectors and tolerations go here.
apiVersion: v1
kind: Pod
metadata:
  name: executor
spec:
  automountServiceAccountToken: false
  securityContext:
    runAsNonRoot: true
    seccompProfile: {type: RuntimeDefault}
  containers:
    - name: executor
      securityContext:
        allowPrivilegeEscalation: false
        capabilities: {drop: [ALL]}
