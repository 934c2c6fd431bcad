"""Distributed state estimation under unknown inputs."""
