// The choice by rate for single channels, which rules out most codewords without trying them.
#pragma once

#include "cells/choice.hpp"

namespace coopfeed::cells {

// It depends on the shapes alone, so that no result depends on the batch.
bool screening_pays(const Bands& bands, const Source& shape, Rule rule);

void choose_screened(const Runner& runner, const Bands& bands, const Books& books, Rule rule,
                     double power, const Chosen& out);

}  // namespace coopfeed::cells
