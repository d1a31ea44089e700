"""Networks, workloads, the emulated clock, brokers and sweeps. Internal: see `epos_fog`."""
