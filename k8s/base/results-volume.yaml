# On one node ReadWriteOnce is enough. On several, the executors of a grid need ReadWriteMany.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: sbevc-results
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests:
      storage: 10Gi
