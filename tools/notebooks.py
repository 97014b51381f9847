"""Run `nbdev-test`."""

from nbdev.test import nbdev_test

if __name__ == "__main__":
    nbdev_test()
