"""The `ukf_node` executable."""

from __future__ import annotations

import signal
import sys
import traceback

from ..threads import use_one_thread

SIGNALS = (signal.SIGINT, signal.SIGTERM)


def main() -> int:
    # A flag, not an exception: a signal then never lands inside an import, a callback or the clean-up.
    stop: list[int] = []
    for number in SIGNALS:
        signal.signal(number, lambda number, _: stop.append(number))
    use_one_thread()
    try:
        import rclpy  # noqa: PLC0415 - after the signals and threads are set up
    except ImportError as error:
        print(f"ukf_node needs ROS 2: source it, or install this package's [ros] extra ({error})", file=sys.stderr)
        return 1
    from rclpy.executors import SingleThreadedExecutor  # noqa: PLC0415
    from rclpy.signals import SignalHandlerOptions  # noqa: PLC0415

    from .loop import Loop  # noqa: PLC0415
    from .node import EstimatorNode  # noqa: PLC0415

    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
        node = EstimatorNode()
    except RuntimeError as error:
        print(f"ukf_node cannot start: {error}", file=sys.stderr)
        return 1
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    loop = Loop(node, executor)
    if not stop:
        node.autostart()
    while not stop and rclpy.ok():
        try:
            loop.spin(lambda: stop)
        except Exception:  # whatever one message or request did, the next deserves its chance
            node.get_logger().error(traceback.format_exc(), throttle_duration_sec=5.0)
    for number in SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    node.finalize()
    executor.shutdown()
    node.destroy_node()
    rclpy.try_shutdown()
    return 0


if __name__ == "__main__":
    sys.exit(main())
