"""From the store into estimates: `follower` takes each scan of `gathering`, after `resuming` at a start."""
