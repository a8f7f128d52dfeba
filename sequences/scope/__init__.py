"""The benches that measure by capturing a waveform."""
