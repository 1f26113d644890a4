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
head_node_type: head
available_node_types:
  head:
    resources: {CPU: 2}
    node_config:
      InstanceType: m7i.xlarge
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
      NetworkInterfaces: *private
      BlockDeviceMappings: *disk
setup_commands: []
head_setup_commands:
  - python -c "import boto3"
head_start_ray_commands:
  - ray stop
  - ray start --head --port=6379 --dashboard-host=127.0.0.1 --disable-usage-stats --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - ray start --address=$RAY_HEAD_IP:6379
