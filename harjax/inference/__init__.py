"""The trained model, and its use: timelines, streaming and export."""
