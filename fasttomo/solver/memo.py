"""What is worked out once for a problem, and its idle engines, which make a second call cheap."""

import weakref
from collections import deque
from collections.abc import Callable
from typing import Any

# A program may hold thousands of problems, so only the last few keep their scratch arrays, and no huge one.
KEPT_PROBLEMS, KEPT_VOXELS = 4, 128**3

recent: deque[weakref.ref["Memo"]] = deque()


class Memo:
    def __init__(self) -> None:
        self.known: dict[Any, Any] = {}
        self.idle: dict[Any, list[Any]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Memo, ()

    def once(self, key: Any, make: Callable[[], Any]) -> Any:
        return self.known[key] if key in self.known else self.known.setdefault(key, make())

    def borrow(self, key: Any, make: Callable[[], Any]) -> Any:
        try:
            return self.idle[key].pop()
        except LookupError:
            pass
        return make()

    def give_back(self, key: Any, engine: Any, voxels: int) -> None:
        if voxels > KEPT_VOXELS:
            return
        if not self.idle:
            recent.append(weakref.ref(self))
        self.idle.setdefault(key, []).append(engine)
        if len(recent) > KEPT_PROBLEMS and (oldest := recent.popleft()()):
            oldest.idle = {}
