"""What every layer needs: checks, threads, the compile cache, safe writes and bundled files."""
