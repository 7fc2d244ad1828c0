"""Exports a model: as one ONNX file, and as a web page for phones."""
