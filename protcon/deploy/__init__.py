"""Files for existing launchers: Compose, Kubernetes, systemd and Slurm."""
