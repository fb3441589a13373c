# The steps trade the results volume, which cannot span nodes, for the Secret. An IAM role needs none.
- {op: test, path: /spec/volumes/0/name, value: results}
- {op: remove, path: /spec/volumes/0}

- {op: test, path: /spec/templates/0/container/volumeMounts/0/name, value: results}
- {op: remove, path: /spec/templates/0/container/volumeMounts/0}
- op: add
  path: /spec/templates/0/container/envFrom
  value: [{secretRef: {name: sbevc-s3, optional: true}}]

- {op: test, path: /spec/templates/1/container/volumeMounts/0/name, value: results}
- {op: remove, path: /spec/templates/1/container/volumeMounts/0}
- op: add
  path: /spec/templates/1/container/envFrom
  value: [{secretRef: {name: sbevc-s3, optional: true}}]

- {op: test, path: /spec/templates/7/container/volumeMounts/0/name, value: results}
- {op: remove, path: /spec/templates/7/container/volumeMounts/0}

# Every executor can reach the store, so each writes its own rows.
- {op: add, path: /spec/templates/0/container/args/-, value: --executor-writes}

# A grid is read from the volume.
- {op: test, path: /spec/templates/5/name, value: grid}
- {op: remove, path: /spec/templates/5}
