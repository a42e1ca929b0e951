"""From scans to tracks: time order, association, birth and loss, and statistics."""
