"""What a plant, its sensors and a set of gains allow, whatever the method."""
