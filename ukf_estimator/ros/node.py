"""The lifecycle node. It only moves between states; a Session does the work."""

from __future__ import annotations

import gc
import traceback
from collections.abc import Callable
from functools import partial
from typing import Any

from lifecycle_msgs.srv import ChangeState
from rclpy.clock import Clock, ClockType
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn

from ..errors import InputError
from ..settings import Settings
from ..settings.parameter_files import NODE_NAME
from .inlets import Inlet
from .parameters import ParameterServer
from .session import Session

TICK = 0.1  # s


class EstimatorNode(LifecycleNode):
    def __init__(self) -> None:
        super().__init__(NODE_NAME)
        self._session: Session | None = None
        self._finalized, self._ids_used = False, 0
        self._settings = ParameterServer(self, lambda: self._session is not None, self._reconfigure)
        # On the steady clock, so that diagnostics come even if simulated time never starts.
        self.create_timer(TICK, self._tick, clock=Clock(clock_type=ClockType.STEADY_TIME))
        for service in self.services:
            if service.srv_type is ChangeState:
                service.callback = partial(self._change_state, service.callback)

    @property
    def inlets(self) -> list[Inlet]:
        return self._session.inlets if self._session else []

    def drain(self) -> None:
        """Take in every message that waits in an inlet."""
        if self._session:
            self._session.drain()

    def autostart(self) -> None:
        if self._settings.current.autostart and self.trigger_configure() == TransitionCallbackReturn.SUCCESS:
            self.trigger_activate()

    def finalize(self) -> None:
        if not self._finalized:
            self.trigger_shutdown()

    def on_configure(self, state: Any) -> TransitionCallbackReturn:
        return self._attempt("configure", self._open)

    def on_activate(self, state: Any) -> TransitionCallbackReturn:
        return self._attempt("activate", partial(self._set_active, True))

    def on_deactivate(self, state: Any) -> TransitionCallbackReturn:
        return self._attempt("deactivate", partial(self._set_active, False))

    def on_cleanup(self, state: Any) -> TransitionCallbackReturn:
        return self._attempt("cleanup", self._close)

    def on_shutdown(self, state: Any) -> TransitionCallbackReturn:
        self._finalized = True
        return self._attempt("shutdown", self._close)

    def on_error(self, state: Any) -> TransitionCallbackReturn:
        """Back to unconfigured, from where the node can be configured again."""
        return self._attempt("recovery", self._close)

    def _attempt(self, name: str, action: Callable[[], None]) -> TransitionCallbackReturn:
        """Run a transition and log its outcome, which rclpy does not do even for an exception."""
        try:
            action()
        except InputError as error:
            self.get_logger().error(f"{name} failed: {error}")
            return TransitionCallbackReturn.FAILURE
        except Exception:
            self.get_logger().error(f"{name} failed: {traceback.format_exc()}")
            return TransitionCallbackReturn.ERROR
        self.get_logger().info(f"{name} done")
        return TransitionCallbackReturn.SUCCESS

    def _open(self) -> None:
        self._session = Session(self, self._settings.validated(), self._settings.warnings, self._ids_used)
        gc.freeze()  # a full collection would otherwise walk all of SciPy and numba between two messages

    def _close(self) -> None:
        session, self._session = self._session, None
        if session:
            self._ids_used = session.pipeline.tracker.identities.count
            session.close()
        gc.unfreeze()

    def _set_active(self, active: bool) -> None:
        assert self._session
        self._session.set_active(active)

    def _reconfigure(self, settings: Settings) -> None:
        assert self._session
        self._session.pipeline.tracker.reconfigure(settings)

    def _tick(self) -> None:
        if self._session:
            self._session.tick()

    def _change_state(self, serve: Callable[[Any, Any], Any], request: Any, response: Any) -> Any:
        """Answer an impossible transition with a refusal; rclpy would raise out of the executor."""
        try:
            return serve(request, response)
        except RuntimeError as error:
            self.get_logger().warning(f"transition {request.transition.id} refused: {error}")
            response.success = False
            return response
