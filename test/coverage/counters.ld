/* Gathers gcov's counters on pages of their own. With -fdata-sections each function's have a section. */
SECTIONS {
  .counters (NOLOAD) : ALIGN(CONSTANT(MAXPAGESIZE)) {
    HIDDEN(counters_start = .);
    *(.bss.__gcov0.*)
    . = ALIGN(CONSTANT(MAXPAGESIZE));
    HIDDEN(counters_end = .);
  }
} INSERT BEFORE .bss;

ASSERT(counters_end > counters_start, "this compiler's gcov names its counters differently");
ASSERT(counters_end - counters_start <= 1M, "the counters outgrow their file");
