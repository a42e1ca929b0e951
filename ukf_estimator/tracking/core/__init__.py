"""The step that all sensors share. It knows no kind of sensor; start at `advance` in step.py."""
