import { defineProgram, withRunImplied } from './definition.js';
import { runProgram } from './program.js';

const words = withRunImplied(process.argv.slice(2));
void defineProgram(words[0]).then((program) => runProgram(program, words));
