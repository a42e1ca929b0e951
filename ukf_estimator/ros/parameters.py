"""The settings as ROS parameters: declared from their one definition, validated, then applied."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from itertools import repeat
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor, SetParametersResult
from rcl_interfaces.srv import SetParameters, SetParametersAtomically
from rclpy.parameter import Parameter

from ..errors import InputError
from ..settings import Settings
from ..settings.declaration import Auto, Declaration
from ..settings.parameters import applied, changed, conflicts, entries, unknown, values
from .internals import parameter_overrides


class ParameterServer:
    """A bad value given at start-up does not end the process. Configuring fails until it is mended."""

    def __init__(self, node: Any, is_configured: Callable[[], bool], on_change: Callable[[Settings], None]) -> None:
        self._node = node
        self._is_configured = is_configured
        self._on_change = on_change
        given = parameter_overrides(node)
        self._given = _given_by_declaring(node) if given is None else given
        self._declaring = False
        self.current, self._problems = applied(Settings(), self._given)
        self._declare()
        for warning in self.warnings:
            node.get_logger().warning(warning)
        node.add_on_set_parameters_callback(self._on_set)
        for service in node.services:
            if service.srv_type in (SetParameters, SetParametersAtomically):
                service.callback = partial(self._naming_the_nearest, service.callback)
        if hasattr(node, "add_pre_set_parameters_callback"):  # not on Humble, which stores what was sent
            node.add_pre_set_parameters_callback(self._typed)

    @property
    def warnings(self) -> list[str]:
        """About unknown names. They are not fatal, as a `/**` file may also serve other nodes."""
        known = values(self.current)
        return [unknown(self.current, name) for name in self._problems if name not in known]

    def validated(self) -> Settings:
        known = values(self.current)
        problems = [problem for name, problem in self._problems.items() if name in known]
        if problems := problems + list(conflicts(self.current).values()):
            raise InputError("; ".join(problems))
        return self.current

    def _typed(self, parameters: Sequence[Any]) -> list[Any]:
        """So that `1e-1`, which arrives as text, is stored as the number that it means."""
        declarations = {entry.name: entry.declaration for entry in entries(self.current)}
        typed = list(parameters)
        for index, one in enumerate(parameters):
            with suppress(KeyError, ValueError):  # `_on_set` gives the reason
                if one.value is not None and (value := _for_ros(declarations[one.name].parse(one.value))) is not None:
                    typed[index] = Parameter(one.name, value=value)
        return typed

    def _naming_the_nearest(self, serve: Callable[[Any, Any], Any], request: Any, response: Any) -> Any:
        """rclpy refuses an unknown name before it asks us, and does not even say which name it was."""
        response, names = serve(request, response), [one.name for one in request.parameters]
        is_atomic = hasattr(response, "result")
        for name, result in zip(names, repeat(response.result) if is_atomic else response.results, strict=False):
            if not result.successful and not self._node.has_parameter(name) and name not in values(self.current):
                result.reason = unknown(self.current, name)
        return response

    def _on_set(self, parameters: Sequence[Any]) -> SetParametersResult:
        if not self._declaring:
            try:
                self._apply({parameter.name: parameter.value for parameter in parameters})
            except InputError as error:
                self._node.get_logger().warning(f"refused: {error}")
                return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    def _apply(self, changes: dict[str, Any]) -> None:
        if self._is_configured():
            settings = changed(self.current, changes)
            try:
                self._on_change(settings)
            except InputError as error:
                raise InputError(f"{error}: change it while the node is unconfigured (deactivate, cleanup)") from None
        else:
            settings, problems = applied(self.current, changes)
            if problems:
                raise InputError("; ".join(problems.values()))
        before, self.current = values(self.current), settings
        self._given.update(changes)
        # A new sensor, or a new type of one, brings parameters for which values may be waiting.
        new = [name for name in values(settings) if name not in before]
        self.current, problems = applied(settings, {name: self._given[name] for name in new if name in self._given})
        self._problems = {
            name: text for name, text in self._problems.items() if name not in (*changes, *new)
        } | problems
        self._declare()

    def _declare(self) -> None:
        self._declaring = True
        try:
            for name, declaration, value in entries(self.current):
                if not self._node.has_parameter(name):
                    self._node.declare_parameter(name, _for_ros(value), _descriptor(declaration), ignore_override=True)
        finally:
            self._declaring = False


def _given_by_declaring(node: Any) -> dict[str, Any]:
    """The values given at start-up, through rclpy's public interface. It cannot show a misspelt name."""
    node.get_logger().info("this rclpy does not show undeclared parameters, so misspelt ones go unnoticed")
    given: dict[str, Any] = {}
    while names := [
        name for name in values(applied(Settings(), given)[0]) if name not in given and not node.has_parameter(name)
    ]:
        for name in names:
            value = node.declare_parameter(name, None, ParameterDescriptor(dynamic_typing=True)).value
            given |= {} if value is None else {name: value}
    for name in values(applied(Settings(), given)[0]).keys() | given.keys():
        node.undeclare_parameter(name)
    return given


def _for_ros(value: Any) -> Any:
    if isinstance(value, Auto):
        return "auto"
    return (list(value) or None) if isinstance(value, tuple) else value


def _descriptor(declaration: Declaration) -> ParameterDescriptor:
    """Typing is dynamic so that `2` and `1e-3`, which arrive as integer and text, can set a float."""
    unit = f" [{declaration.unit}]" if declaration.unit else ""
    when = "changes live" if declaration.live else "changes while unconfigured"
    descriptor = ParameterDescriptor(
        description=declaration.help + unit,
        additional_constraints="; ".join(filter(None, (declaration.allowed, when))),
        dynamic_typing=True,
    )
    if declaration.limits and isinstance(declaration.default, float) and not declaration.whole:
        low, high = declaration.limits
        descriptor.floating_point_range = [FloatingPointRange(from_value=low, to_value=high)]
    elif declaration.limits and isinstance(declaration.default, int | Auto):
        low, high = map(int, declaration.limits)
        descriptor.integer_range = [IntegerRange(from_value=low, to_value=high, step=1)]
    return descriptor
