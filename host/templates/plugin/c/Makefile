CFLAGS ?= -O2 -Wall -Wextra

@NAME@.so: plugin.c flank_plugin.h
	$(CC) $(CFLAGS) -shared -fPIC -o $@ plugin.c -lm
