# An idle pod on the results volume, for `kubectl cp` both ways: a finished step's pod cannot be copied from.
apiVersion: v1
kind: Pod
metadata:
  name: sbevc-results-reader
  namespace: sbevc
spec:
  restartPolicy: Never
  automountServiceAccountToken: false
  # Both security contexts are those of the steps in argo/template.yaml.
  securityContext:
    runAsNonRoot: true
    runAsUser: 185
    runAsGroup: 185
    fsGroup: 185
    seccompProfile: {type: RuntimeDefault}
  containers:
    - name: reader
      image: sbevc:local
      args: [sleep, "3600"]
      securityContext:
        allowPrivilegeEscalation: false
        capabilities: {drop: [ALL]}
      volumeMounts:
        - {name: results, mountPath: /results}
  volumes:
    - name: results
      persistentVolumeClaim: {claimName: sbevc-results}
