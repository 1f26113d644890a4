"""What the `control` and `qblade` commands do with ROSCO and QBlade, for the tasks that they suit."""
