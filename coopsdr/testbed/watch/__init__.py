"""The live view: a page in the browser that follows the folder of a run or a sweep, and only ever reads it.

The page asks for its next state when it has drawn the last. So a slow or closed page costs nothing, and nothing queues.
"""
