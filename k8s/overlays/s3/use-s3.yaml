# The steps trade the results volume, which cannot span nodes, for the Secret. Executors need neither.
- {op: test, path: /spec/volumes/0/name, value: results}
- {op: remove, path: /spec/volumes/0}

- {op: test, path: /spec/templates/0/container/volumeMounts/0/name, value: results}
- {op: remove, path: /spec/templates/0/container/volumeMounts/0}
- op: add
  path: /spec/templates/0/container/envFrom
  value: [{secretRef: {name: sbevc-s3}}]

- {op: test, path: /spec/templates/1/container/volumeMounts/0/name, value: results}
- {op: remove, path: /spec/templates/1/container/volumeMounts/0}
- op: add
  path: /spec/templates/1/container/envFrom
  value: [{secretRef: {name: sbevc-s3}}]
