import { defineProgram } from './definition.js';
import { runProgram } from './program.js';

void defineProgram(process.argv[2]).then(runProgram);
