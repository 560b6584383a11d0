// Counts the checks, and names those that fail.
#pragma once

#include <cstdio>

struct Tally {
  void expect(bool holds, const char* what) {
    ++(holds ? passed : failed);
    if (!holds) {
      std::printf("failed: %s\n", what);
    }
  }

  int passed = 0;
  int failed = 0;
};

// Of the active screening kernel, or of the module's own if there is none.
void check_scores(Tally& tally);
void check_fallback(Tally& tally);
void check_threads(Tally& tally);
