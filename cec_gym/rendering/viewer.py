"""The render modes of an environment."""

from typing import TYPE_CHECKING, Any

from ..simulation.batch import Info
from ..simulation.episode import AnyEpisode
from ..support.arrays import Pixels
from .text import describe

if TYPE_CHECKING:
    from matplotlib.image import AxesImage

    from .dashboard import Dashboard

_MOST_POINTS = 1000


class Viewer:
    """ "human" opens a window, or prints the "ansi" text where there is no display."""

    def __init__(self, mode: str, fps: int) -> None:
        self._mode, self._fps = mode, fps
        self._dashboard: Dashboard | None = None
        self._image: AxesImage | None = None
        self.clear()

    def clear(self) -> None:
        self._step, self._total = -1, 0.0
        self._curve: list[tuple[int, float]] = []

    def note(self, info: Info) -> None:
        self._info = dict(info)
        self._step += 1
        self._total += info.get("regret", 0.0) if self._step else 0.0
        if len(self._curve) >= _MOST_POINTS:  # so that memory is flat on a long episode
            self._curve = self._curve[::2]
        self._curve.append((self._step, self._total))

    def render(self, episode: AnyEpisode) -> Pixels | str | None:
        if self._mode == "rgb_array":
            return self._picture(episode)
        if self._mode == "human" and _has_window():
            self._show(self._picture(episode))
            return None
        text = describe(episode, self._info, self._step, self._total)
        if self._mode == "ansi":
            return text
        print(text)
        return None

    def close(self) -> None:
        if self._image is not None:
            import matplotlib.pyplot as plt

            plt.close("cec-gym")
        self._dashboard = self._image = None

    def _picture(self, episode: AnyEpisode) -> Pixels:
        from .dashboard import Dashboard

        self._dashboard = self._dashboard or Dashboard()
        return self._dashboard.draw(episode, self._info, self._curve)

    def _show(self, picture: Pixels) -> None:
        import matplotlib.pyplot as plt

        if self._image is None:
            axes = plt.figure("cec-gym", (9.6, 5.44)).add_axes((0, 0, 1, 1))
            axes.set_axis_off()
            self._image = axes.imshow(picture)
        self._image.set_data(picture)
        plt.pause(1.0 / self._fps)

    def __getstate__(self) -> dict[str, object]:
        return self.__dict__ | {"_dashboard": None, "_image": None}


def _has_window() -> bool:
    import matplotlib.pyplot as plt
    from matplotlib.backends.registry import backend_registry

    registry: Any = backend_registry
    return registry.resolve_backend(plt.get_backend())[1] is not None
