# The compiled modules' interface, a file for each file of cpp/bindings.
