"""The one trainer: its step, its loop, devices, checkpoints and run folders."""
