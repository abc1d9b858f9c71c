"""The config that Hydra composes from, as `pkg://rsflow_conf`."""
