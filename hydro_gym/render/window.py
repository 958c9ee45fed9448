"""The window of the "human" mode. It alone needs pygame."""

import os

import gymnasium as gym
from PIL import Image, ImageOps

LARGEST = (1600, 900)  # pixels, to fit a laptop's screen


class Window:
    def __init__(self, title: str, fps: float) -> None:
        os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")
        try:
            import pygame
        except ImportError:
            raise gym.error.DependencyNotInstalled(
                'render_mode="human" needs pygame: run `pip install pygame-ce`, or use "rgb_array" or "ansi".'
            ) from None
        self._pygame, self._title, self._fps = pygame, title, fps
        self._clock = pygame.time.Clock()
        self._closed = False

    def show(self, picture: Image.Image) -> None:
        """Hold a picture for one frame's time. Once the user has closed the window, episodes go on without it."""
        if self._closed:
            return
        pygame = self._pygame
        if picture.width > LARGEST[0] or picture.height > LARGEST[1]:
            picture = ImageOps.contain(picture, LARGEST)
        screen = pygame.display.get_surface()  # A process has one, which another environment may have closed.
        if screen is None or screen.get_size() != picture.size:
            pygame.display.init()
            pygame.display.set_caption(self._title)
            screen = pygame.display.set_mode(picture.size)
        screen.blit(pygame.image.frombuffer(picture.tobytes(), picture.size, "RGB"), (0, 0))
        pygame.display.flip()
        self._clock.tick(self._fps)
        if any(event.type == pygame.QUIT for event in pygame.event.get()):
            self.close()

    def close(self) -> None:
        self._closed = True
        self._pygame.display.quit()
