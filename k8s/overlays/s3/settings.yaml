# Defaults for the workflow's parameters. Each `test` stops the build if the template's order changes.
- {op: test, path: /spec/arguments/parameters/0/name, value: image}
- op: replace
  path: /spec/arguments/parameters/0/value
  value: registry.example.com/sbevc:0.4.0

- {op: test, path: /spec/arguments/parameters/1/name, value: output}
- op: replace
  path: /spec/arguments/parameters/1/value
  value: s3://YOUR_BUCKET/sbevc

- {op: test, path: /spec/arguments/parameters/2/name, value: executors}
- op: replace
  path: /spec/arguments/parameters/2/value
  value: "8"
