# One job on a cluster of its own, for KubeRay 1.5.1 or later. A retry resumes from the claim wind-rllib-runs.
# The secret wind-rllib-registry pulls the images; wind-rllib-credentials may hold a bucket's keys and W&B's.
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: horns-rev
spec:
  entrypoint: python -m wind_rllib.run horns-rev training.workers=8 --out /runs/horns-rev --resume
  shutdownAfterJobFinishes: true
  backoffLimit: 2
  submitterPodTemplate: # KubeRay's own has no secret to pull our image with
    spec:
      restartPolicy: Never
      securityContext: &user {runAsNonRoot: true, runAsUser: 1000, fsGroup: 1000}
      imagePullSecrets: &registry [{name: wind-rllib-registry}]
      containers:
        - name: submitter
          image: YOUR_REGISTRY/wind-rllib:0.1.0
          resources:
            limits: {cpu: "1", memory: 1Gi}
  rayClusterSpec:
    rayVersion: "2.61.0"
    enableInTreeAutoscaling: true
    autoscalerOptions: {idleTimeoutSeconds: 300}
    authOptions: {mode: token}
    headGroupSpec:
      serviceType: ClusterIP
      rayStartParams: {num-cpus: "2", disable-usage-stats: "true"}
      template:
        spec:
          securityContext: *user
          imagePullSecrets: *registry
          containers:
            - name: head
              image: YOUR_REGISTRY/wind-rllib:0.1.0
              resources:
                limits: {cpu: "4", memory: 12Gi}
              volumeMounts: &mounts [{name: runs, mountPath: /runs}]
              envFrom: &credentials [{secretRef: {name: wind-rllib-credentials, optional: true}}]
          volumes: &volumes [{name: runs, persistentVolumeClaim: {claimName: wind-rllib-runs}}]
    workerGroupSpecs:
      - groupName: workers
        replicas: 0
        minReplicas: 0
        maxReplicas: 20
        rayStartParams: {}
        template:
          spec:
            securityContext: *user
            imagePullSecrets: *registry
            containers:
              - name: worker
                image: YOUR_REGISTRY/wind-rllib:0.1.0
                resources:
                  limits: {cpu: "8", memory: 12Gi}
                volumeMounts: *mounts
                envFrom: *credentials
            volumes: *volumes
      - groupName: simulators # for remote.resource=simulator remote.cpus_per_worker=0
        replicas: 0
        minReplicas: 0
        maxReplicas: 20
        rayStartParams: {num-cpus: "0", resources: '"{\"simulator\": 8}"'}
        template:
          spec:
            securityContext: *user
            imagePullSecrets: *registry
            containers:
              - name: simulators
                image: YOUR_REGISTRY/wind-rllib-simulator:0.1.0
                resources:
                  limits: {cpu: "8", memory: 12Gi}
      - groupName: gpus # for training.learners=1 training.gpus_per_learner=1
        replicas: 0
        minReplicas: 0
        maxReplicas: 2
        rayStartParams: {}
        template:
          spec:
            securityContext: *user
            imagePullSecrets: *registry
            tolerations: [{key: nvidia.com/gpu, operator: Exists, effect: NoSchedule}]
            containers:
              - name: gpu
                image: YOUR_REGISTRY/wind-rllib:0.1.0
                resources:
                  limits: {cpu: "4", memory: 12Gi, nvidia.com/gpu: "1"}
                volumeMounts: *mounts
                envFrom: *credentials
            volumes: *volumes
