"""ROS 1 and ROS 2 bags, read with the ``rosbags`` library and no ROS."""

from .reader import read_bag
from .storage import STORAGE, bag_files

__all__ = ["STORAGE", "bag_files", "read_bag"]
