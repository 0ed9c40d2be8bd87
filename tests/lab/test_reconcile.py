from p4cast.runtime.entities import Update, entry, replication
from p4cast.runtime.reconcile import Reconciler


def test_nothing_is_used_before_it_exists_or_after_it_is_gone():
    reconciler = Reconciler()
    old = [
        replication(1, [(1, 0)]),
        entry("flow", {"id": 7}, "copy", group=1),
        entry("out", {"port": 1}, "send"),
    ]
    new = [
        entry("flow", {"id": 7}, "copy", group=2),
        entry("out", {"port": 2}, "send"),
        replication(2, [(2, 0)]),
    ]
    reconciler.want("g", old)
    assert reconciler.want("g", new) == [
        [Update("insert", new[2])],
        [Update("insert", new[1])],
        [Update("modify", new[0])],
        [Update("delete", old[2])],
        [Update("delete", old[0])],
    ]


def test_wanting_the_same_again_writes_nothing_and_keys_leave_each_other_alone():
    reconciler = Reconciler()
    a, b = entry("t", {"k": 1}, "x"), entry("t", {"k": 2}, "x")
    reconciler.want("a", [a])
    reconciler.want("b", [b])
    assert reconciler.want("a", [a]) == []
    assert reconciler.want("a", []) == [[Update("delete", a)]]
