# ray up cluster/aws.yaml. Workers are spot instances, and scale to zero.
# Nodes have no public address: run `ray up` from inside the VPC, or through a VPN. See docs/cluster.md.
cluster_name: wind-rllib
auth_mode: token
max_workers: 40
idle_timeout_minutes: 5
provider:
  type: aws
  region: eu-west-1
  use_internal_ips: true
  cache_stopped_nodes: false
auth:
  ssh_user: ubuntu
docker:
  image: YOUR_REGISTRY/wind-rllib:0.1.0
  container_name: wind-rllib
  run_options: [--env AWS_DEFAULT_REGION=eu-west-1]
head_node_type: head
available_node_types:
  head:
    resources: {CPU: 2}
    node_config:
      InstanceType: m7i.xlarge
      # It may start and end instances, pass the workers' role, pull from the registry and use the bucket.
      IamInstanceProfile: {Name: YOUR_HEAD_PROFILE}
      NetworkInterfaces: &private
        - {DeviceIndex: 0, AssociatePublicIpAddress: false, SubnetId: YOUR_SUBNET, Groups: [YOUR_SECURITY_GROUP]}
      BlockDeviceMappings: &disk
        - {DeviceName: /dev/sda1, Ebs: {VolumeSize: 150}}
  workers:
    min_workers: 0
    max_workers: 20
    resources: {CPU: 16}
    node_config:
      InstanceType: c7a.4xlarge
      InstanceMarketOptions: {MarketType: spot}
      IamInstanceProfile: &worker {Name: YOUR_WORKER_PROFILE} # it may pull from the registry and use the bucket
      NetworkInterfaces: *private
      BlockDeviceMappings: *disk
  simulators: # for remote.resource=simulator remote.cpus_per_worker=0
    min_workers: 0
    max_workers: 20
    resources: {CPU: 0, simulator: 16}
    docker:
      worker_image: YOUR_REGISTRY/wind-rllib-simulator:0.1.0
    node_config:
      InstanceType: c7a.4xlarge
      InstanceMarketOptions: {MarketType: spot}
      IamInstanceProfile: *worker
      NetworkInterfaces: *private
      BlockDeviceMappings: *disk
  gpus: # for training.learners=1 training.gpus_per_learner=1
    min_workers: 0
    max_workers: 2
    resources: {CPU: 4, GPU: 1}
    node_config:
      InstanceType: g6.xlarge
      ImageId: YOUR_IMAGE_WITH_DOCKER_AND_GPU_DRIVERS # the driver of Ray's default may be too old for our torch
      InstanceMarketOptions: {MarketType: spot}
      IamInstanceProfile: *worker
      NetworkInterfaces: *private
      BlockDeviceMappings: *disk
initialization_commands: # on every node, before the image is pulled
  # The token is mounted with its owner and mode, and the image's user is number 1000.
  - test "$(id -u)" = 1000 || { echo "auth.ssh_user must be the user with id 1000"; exit 1; }
  - aws ecr get-login-password --region eu-west-1 | docker login --username AWS --password-stdin YOUR_REGISTRY
setup_commands: []
head_setup_commands:
  - python -c "import boto3"
head_start_ray_commands:
  - ray stop
  - ray start --head --port=6379 --dashboard-host=127.0.0.1 --disable-usage-stats --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - ray start --address=$RAY_HEAD_IP:6379
