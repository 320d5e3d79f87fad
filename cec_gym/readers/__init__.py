"""Reading users' files: networks, traces and profiles, however they were saved."""
