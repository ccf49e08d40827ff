"""Logs of a made-up actuator that resembles `heavy`. It shares no code with M2L, and works from force to torque."""

import numpy as np

K, INERTIA = 3023.78, 0.0085


def torque_for(force, speed):
    """The reported torque in the steady state."""
    gain = np.where(force * speed > 0, 1.21, 0.81)
    shaft = gain * force / K + (2.1 + 8e-6 * np.abs(force)) * np.sign(speed) + 0.003 * speed
    return shaft / 0.95 * (1 + 5e-4 * np.abs(shaft))


def log_of(force, speed, seed=0, period=1e-3):
    """Noisy columns for a course of force and speed."""
    rng, t = np.random.default_rng(seed), np.arange(len(force)) * period
    torque = torque_for(force, speed) + INERTIA / 0.95 * np.gradient(speed, t)
    noise = rng.normal(size=(4, len(t))) * [[0.055], [0.05], [100], [2e-4]]
    clean = {"torque": torque, "speed": speed, "force": force, "velocity": speed / K}
    return {"t": t} | {name: values + row for (name, values), row in zip(clean.items(), noise, strict=True)}


def stepped(count=60, seed=0):
    """Steady stretches of 0.4 s in four quadrants, with ramps of 0.2 s between them."""
    rng = np.random.default_rng(seed)
    forces, speeds = rng.uniform(-7e4, 7e4, count), rng.uniform(10, 210, count) * (-1) ** np.arange(count)
    corners = (600 * np.arange(count)[:, None] + [0, 400]).ravel()
    return log_of(*(np.interp(np.arange(600 * count), corners, np.repeat(v, 2)) for v in (forces, speeds)), seed)


def wandering(seconds=40):
    """Force and speed that never settle."""
    t = np.arange(1000 * seconds) / 1000
    return log_of(6e4 * np.sin(1.13 * t), 200 * np.sin(2.71 * t))


def probes(count=400):
    """Noiseless (torque, speed, force), well inside the range of the logs above."""
    rng = np.random.default_rng(99)
    force, speed = rng.uniform(-5e4, 5e4, count), rng.uniform(20, 180, count) * rng.choice([-1, 1], count)
    return torque_for(force, speed), speed, force


def rms(values):
    return np.sqrt(np.mean(np.square(values)))
