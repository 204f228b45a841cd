#!/usr/bin/env node
import { CommanderError } from 'commander';
import { exitOnSignals } from './exit.ts';
import { describeFailure, UsageError } from './failure.ts';
import { createProgram } from './program.ts';

exitOnSignals();
// A reader that has left, such as `head`, is no failure. Any other lost output is.
for (const stream of [process.stdout, process.stderr]) {
  stream.on('error', (error: NodeJS.ErrnoException) => {
    if (error.code === 'EPIPE' || process.exitCode) return;
    process.exitCode = 1;
    console.error(`atsql: cannot write the output: ${error.message}`);
  });
}

try {
  await createProgram().parseAsync();
} catch (error) {
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? 0 : 2;
  } else {
    process.exitCode = error instanceof UsageError ? 2 : 1;
    console.error(describeFailure(error));
  }
}
