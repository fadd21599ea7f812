"""The numerical experiments of Dinh, Bennecke, Jansen, Luke and Mathias, repeated on simulated pentacene."""
