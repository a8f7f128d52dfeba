"""The live page. It reads the store, and asks an engine for things only as any other terminal would."""
