"""Guessing which link of a URDF is the tool."""

import re

from emla_model.constants import MAX_JOINTS
from emla_model.machine.urdf_tree import Link

_TOOL_WORDS = ("tcp", "tool", "ee", "eef", "effector", "endeffector", "tip", "hook", "flange")
"""Most telling first."""
_SIDE_WORDS = {"finger", "jaw", "knuckle", "claw", "tine", "cylinder", "barrel", "piston", "rod", "wheel", "camera"}


def _words(name: str) -> set[str]:
    return {word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", name)}


def _is_side_part(link: Link) -> bool:
    mimics = link.joint is not None and bool(link.joint.all("mimic"))
    return mimics or bool(_words(link.name) & _SIDE_WORDS) or "finger" in link.name.lower()


def _tool_rank(link: Link) -> int:
    """Higher for a name that says "tool" more clearly, and 0 for one that does not."""
    words = _words(link.name)
    return max((len(_TOOL_WORDS) - i for i, word in enumerate(_TOOL_WORDS) if word in words), default=0)


def _rigid_body(link: Link) -> list[Link]:
    """A link and those fixed to it, nearest first."""
    body = [link]
    for member in body:
        body.extend(child for child in member.children if not child.moves)
    return body


def guess_tool(base: Link) -> Link:
    """The end of the longest chain from `base`, short of a gripper's fingers; a tool-like name if there is one."""
    depth: dict[Link, int] = {}
    leads_to_tool: dict[Link, bool] = {}
    for link, _ in reversed(list(base.subtree())):
        depth[link] = link.moves + max((depth[child] for child in link.children), default=0)
        leads_to_tool[link] = _tool_rank(link) > 0 or any(leads_to_tool[child] for child in link.children)

    def merit(branch: Link) -> tuple[bool, bool, int]:
        return not _is_side_part(branch), leads_to_tool[branch], depth[branch]

    link, joints = base, 0
    while True:
        body = _rigid_body(link)
        branches = sorted((c for part in body for c in part.children if c.moves), key=merit, reverse=True)
        if not branches:
            break
        best = branches[0]
        fingers = len(branches) > 1 and (_is_side_part(best) or (merit(best) == merit(branches[1]) and depth[best] < 3))
        too_long = joints + depth[best] > MAX_JOINTS
        beyond_tool = any(map(_tool_rank, body)) and (too_long or (_is_side_part(best) and depth[best] < 3))
        if link is not base and (fingers or beyond_tool):
            break
        link, joints = best, joints + 1
    return max(body, key=lambda part: (_tool_rank(part), not _is_side_part(part), len(part.lineage())))
