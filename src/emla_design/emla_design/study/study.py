"""Running the searches with progress shown, and what they were given."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from emla_design.actuator.catalogue import Catalogue
from emla_design.actuator.duty import Duty
from emla_design.actuator.settings import SizingSettings
from emla_design.search.network import Network
from emla_design.search.sizing import Sizing, size
from emla_design.search.training import save_network, stored_network, train_network
from emla_io.console import Progress, warn
from emla_io.doubts import collected_doubts
from emla_io.errors import InputError, JobError


@dataclass(frozen=True)
class Study:
    """All that goes into a search but the duty. Without a network the exact model steers it."""

    catalogue: Catalogue
    settings: SizingSettings
    seed: int = 0
    network: Network | None = None
    inputs: dict[str, str] = field(default_factory=dict)
    """Where things came from, in words."""
    notes: list[str] = field(default_factory=list)
    """What the reader of the results must know."""
    doubts: list[str] = field(default_factory=list)
    """Warnings about the input. The terminal has shown them already."""

    @property
    def remarks(self) -> list[str]:
        """The notes and the doubts, for the files."""
        return [*self.notes, *(f"Warning: {text}" for text in self.doubts)]

    @contextmanager
    def noting_doubts(self) -> Iterator[None]:
        """Show the doubts that the block raises, and keep them for the files."""
        with collected_doubts(shown=True) as found:
            yield
        self.doubts.extend(found)

    def size(self, duty: Duty) -> Sizing:
        """One sizing."""
        with Progress(f"Sizing for {duty.name}"):
            return size(duty, self.catalogue, self.settings, seed=self.seed, network=self.network)


def obtain_network(catalogue: Catalogue, settings: SizingSettings) -> Network | None:
    """The stored network, or else a new one, which is then stored. None if these motors cannot train one."""
    if network := stored_network(catalogue, settings.losses):
        return network
    try:
        with Progress(
            "Training the network for these motors and losses, once (--model exact needs none)", 1
        ) as progress:
            network = train_network(catalogue, settings.losses, progress=progress.update)
    except JobError as error:
        warn(f"{error}; the exact model steers the search")
        return None
    try:
        save_network(network)
    except (InputError, OSError) as error:
        warn(f"the network will have to be trained again next time: {error}")
    return network
