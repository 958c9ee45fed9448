"""Other people's agents: how they see and act, read from the environments that they were trained in, and ONNX."""
