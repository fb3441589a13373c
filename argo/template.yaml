# For Argo Workflows 3.6 to 4.1. One study, then its report:
#   argo submit -n sbevc --from workflowtemplate/sbevc -p study=rmise -p replicates=10 --log --wait
apiVersion: argoproj.io/v1alpha1
kind: WorkflowTemplate
metadata:
  name: sbevc
spec:
  entrypoint: study
  arguments:
    parameters:
      - name: image
        value: sbevc:local
      - name: output
        value: /results
        description: A folder or s3:// URI. Each study writes to OUTPUT/STUDY, and resumes there.
      - name: executors
        value: "2"
      - name: study
        value: demo
        description: A built-in study, or a TOML file in the ConfigMap sbevc-specs.
      - name: replicates
        value: ""
        description: Empty keeps the spec's.
      - name: methods
        value: ""
        description: Separated by commas. Empty keeps the spec's.
      - name: margins
        value: ""
        description: uniform, ranks or both, separated by a comma. Empty keeps the spec's.
      - name: seed
        value: ""
        description: Empty keeps the spec's.
      - name: timeout
        value: ""
        description: Seconds after which a fit is stopped and recorded as failed. Empty keeps the spec's.
      - name: with
        value: ""
        description: The Python and R files in sbevc-specs whose code the study may run, separated by commas.
      - name: draws
        value: ""
        description: Posterior draws of the case study. Empty keeps its default.
      - name: data
        value: ""
        description: For pairs, the table of stations, under /results or as an s3:// URI. For grid, a file or a pattern under /results.
      - name: second-data
        value: ""
        description: For grid, the file of the second variable, if it has its own.
      - name: stations
        value: ""
        description: For pairs, the coordinates of the stations, under /results or as an s3:// URI.
      - name: options
        value: ""
        description: Further options of sbevc study run, pairs or grid, separated by spaces.
      - name: folder
        value: pairs
        description: The folder within OUTPUT for the pairs.
      - name: grid-folder
        value: grid
        description: The folder within OUTPUT for the grid.
      - name: executor-wait
        value: ""
        description: Seconds that a driver waits for its first executor. Empty keeps the default.
      - name: pending-timeout
        value: 15m
        description: How long the trial pod before each job may wait for a node, its volume and its image.
      - name: driver-memory
        value: 3Gi
        description: The memory limit of a driver or report step, 1Gi or more.
  # A killed driver cannot remove its executors or their ConfigMap. They go with its pod, and so does its log.
  podGC: {strategy: OnPodCompletion, deleteDelayDuration: 24h}
  # The controller forgets that delay if it restarts. The pods then go with the workflow, after a week.
  ttlStrategy: {secondsAfterCompletion: 604800}
  serviceAccountName: sbevc
  securityContext:
    runAsNonRoot: true
    runAsUser: 185
    runAsGroup: 185
    fsGroup: 185
    seccompProfile: {type: RuntimeDefault}
  volumes:
    - name: results
      persistentVolumeClaim: {claimName: sbevc-results}
    - name: spark
      configMap: {name: sbevc-spark}
    - name: specs
      configMap: {name: sbevc-specs, optional: true}

  templates:
    # Client mode makes this pod the driver. In cluster mode spark-submit would hide its exit code.
    - name: spark-submit
      metadata:
        annotations:
          cluster-autoscaler.kubernetes.io/safe-to-evict: "false"
          karpenter.sh/do-not-disrupt: "true"
      inputs:
        parameters:
          - {name: job}
          - {name: folder}
          - {name: spark-options, default: ""}
          - {name: argument, default: ""}
          - {name: second-argument, default: ""}
          - {name: replicates, default: ""}
          - {name: methods, default: ""}
          - {name: margins, default: ""}
          - {name: seed, default: ""}
          - {name: timeout, default: ""}
          - {name: with, default: ""}
          - {name: draws, default: ""}
          - {name: stations, default: ""}
          - {name: options, default: ""}
      # The same command resumes. No retry cures bad input (2), or a complete run whose fits failed (3).
      retryStrategy: &retry
        limit: "3"
        retryPolicy: Always
        expression: lastRetry.exitCode != "2" && lastRetry.exitCode != "3"
        backoff: {duration: 30s, factor: "2"}
      # A quantity can take a parameter only by way of a patch.
      podSpecPatch: &memory |
        containers:
          - name: main
            resources:
              limits: {memory: "{{workflow.parameters.driver-memory}}"}
      container:
        image: "{{workflow.parameters.image}}"
        # `submit` drops empty arguments, and splits --with and --options. Kubernetes fills in $(...).
        command: [/opt/sbevc/docker/entrypoint.sh, submit]
        args:
          - --master=k8s://https://$(KUBERNETES_SERVICE_HOST):$(KUBERNETES_SERVICE_PORT)
          - --deploy-mode=client
          - --properties-file=/etc/sbevc/spark.conf
          - --conf=spark.executor.instances={{workflow.parameters.executors}}
          - --conf=spark.kubernetes.container.image={{workflow.parameters.image}}
          - --conf=spark.kubernetes.namespace={{workflow.namespace}}
          - --conf=spark.kubernetes.executor.podTemplateFile=/etc/sbevc/executor-pod.yaml
          - --conf=spark.kubernetes.driver.pod.name=$(POD_NAME)
          - --conf=spark.driver.host=$(SPARK_LOCAL_IP)
          - --conf=spark.authenticate=true
          - --conf=spark.ui.enabled=false
          # With these off, the driver needs no right to delete services or volume claims.
          - --conf=spark.kubernetes.driver.service.deleteOnTermination=false
          - --conf=spark.kubernetes.driver.ownPersistentVolumeClaim=false
          - --conf=spark.kubernetes.driver.reusePersistentVolumeClaim=false
          - --options={{inputs.parameters.spark-options}}
          - /opt/sbevc/jobs/{{inputs.parameters.job}}.py
          - "{{inputs.parameters.argument}}"
          - "{{inputs.parameters.second-argument}}"
          - --out={{workflow.parameters.output}}
          - --subfolder={{inputs.parameters.folder}}
          - --executor-wait={{workflow.parameters.executor-wait}}
          - --replicates={{inputs.parameters.replicates}}
          - --methods={{inputs.parameters.methods}}
          - --margins={{inputs.parameters.margins}}
          - --seed={{inputs.parameters.seed}}
          - --timeout={{inputs.parameters.timeout}}
          - --with={{inputs.parameters.with}}
          - --draws={{inputs.parameters.draws}}
          - --stations={{inputs.parameters.stations}}
          - --options={{inputs.parameters.options}}
        # Where a user's spec and code are found by name.
        workingDir: /specs
        env:
          - name: POD_NAME
            valueFrom: {fieldRef: {fieldPath: metadata.name}}
          - name: SPARK_LOCAL_IP
            valueFrom: {fieldRef: {fieldPath: status.podIP}}
          - {name: SBEVC_FAILED_FITS_EXIT_CODE, value: "3"}
        resources:
          requests: {cpu: 250m, memory: 1Gi}
        securityContext: &unprivileged
          allowPrivilegeEscalation: false
          capabilities: {drop: [ALL]}
        volumeMounts: &driver-mounts
          - {name: results, mountPath: /results}
          - {name: spark, mountPath: /etc/sbevc, readOnly: true}
          - {name: specs, mountPath: /specs, readOnly: true}

    - name: report
      inputs:
        parameters:
          - {name: folder}
      retryStrategy: *retry
      podSpecPatch: *memory
      container:
        image: "{{workflow.parameters.image}}"
        command: [sbevc, study, report]
        args: ["--subfolder={{inputs.parameters.folder}}", "{{workflow.parameters.output}}"]
        resources:
          requests: {cpu: 250m, memory: 1Gi}
        securityContext: *unprivileged
        volumeMounts:
          - {name: results, mountPath: /results}

    - name: study
      inputs:
        parameters:
          - {name: study}
      steps:
        - &preflight
          - {name: trial, template: trial}
          - {name: await-trial, template: await-trial}
        - - name: run
            template: spark-submit
            arguments:
              parameters:
                - {name: job, value: study}
                - {name: argument, value: "{{inputs.parameters.study}}"}
                - {name: folder, value: "{{inputs.parameters.study}}"}
                - {name: replicates, value: "{{workflow.parameters.replicates}}"}
                - {name: methods, value: "{{workflow.parameters.methods}}"}
                - {name: margins, value: "{{workflow.parameters.margins}}"}
                - {name: timeout, value: "{{workflow.parameters.timeout}}"}
                - {name: with, value: "{{workflow.parameters.with}}"}
                - {name: seed, value: "{{workflow.parameters.seed}}"}
                - {name: options, value: "{{workflow.parameters.options}}"}
        - - name: report
            template: report
            arguments:
              parameters:
                - {name: folder, value: "{{inputs.parameters.study}}"}

    # The job writes its own report.
    - name: case-study
      steps:
        - *preflight
        - - name: run
            template: spark-submit
            arguments:
              parameters:
                - {name: job, value: case_study}
                - {name: folder, value: case-study}
                - {name: draws, value: "{{workflow.parameters.draws}}"}
                - {name: seed, value: "{{workflow.parameters.seed}}"}

    # This job too.
    - name: pairs
      steps:
        - *preflight
        - - name: run
            template: spark-submit
            arguments:
              parameters:
                - {name: job, value: pairs}
                - {name: argument, value: "{{workflow.parameters.data}}"}
                - {name: folder, value: "{{workflow.parameters.folder}}"}
                - {name: stations, value: "{{workflow.parameters.stations}}"}
                - {name: timeout, value: "{{workflow.parameters.timeout}}"}
                - {name: options, value: "{{workflow.parameters.options}}"}

    # And this. Its executors read the input and keep scratch files, so they mount the results volume too.
    - name: grid
      steps:
        - *preflight
        - - name: run
            template: spark-submit
            arguments:
              parameters:
                - {name: job, value: grid}
                - name: spark-options
                  value: >-
                    --conf=spark.kubernetes.executor.volumes.persistentVolumeClaim.results.options.claimName=sbevc-results
                    --conf=spark.kubernetes.executor.volumes.persistentVolumeClaim.results.mount.path=/results
                - {name: argument, value: "{{workflow.parameters.data}}"}
                - {name: second-argument, value: "{{workflow.parameters.second-data}}"}
                - {name: folder, value: "{{workflow.parameters.grid-folder}}"}
                - {name: timeout, value: "{{workflow.parameters.timeout}}"}
                - {name: options, value: "{{workflow.parameters.options}}"}

    # One at a time: side by side, drivers could fill a small cluster and starve their own executors.
    - name: paper
      steps:
        - - name: bias-variance
            template: study
            arguments: {parameters: [{name: study, value: bias-variance}]}
        - - name: tvd
            template: study
            arguments: {parameters: [{name: study, value: tvd}]}
        - - name: rmise
            template: study
            arguments: {parameters: [{name: study, value: rmise}]}
        - - name: case-study
            template: case-study

    # Argo never times out the wait of a step that has retries, and `timeout` also ends a running pod.
    # So this short step, with a driver's needs and no retries, finds a wrong image or an unbound claim.
    - name: trial
      metadata:
        labels: {sbevc/trial-of: "{{workflow.name}}"}
      timeout: "{{workflow.parameters.pending-timeout}}"
      podSpecPatch: *memory
      container:
        image: "{{workflow.parameters.image}}"
        command: [sbevc]
        args: [--version]
        resources:
          requests: {cpu: 250m, memory: 1Gi}
        securityContext: *unprivileged
        volumeMounts: *driver-mounts

    # This says why the trial is waiting, and makes Argo 3.6 to 4.0 notice its deadline.
    - name: await-trial
      timeout: "{{workflow.parameters.pending-timeout}}"
      container:
        image: "{{workflow.parameters.image}}"
        command: [python, /opt/sbevc/docker/await_trial.py]
        args: ["{{workflow.namespace}}", "sbevc/trial-of={{workflow.name}}"]
        resources:
          requests: {cpu: 10m, memory: 64Mi}
          limits: {memory: 128Mi}
        securityContext: *unprivileged
