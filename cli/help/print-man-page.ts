/** The build runs this. */
import { defineProgram } from '../definition.js';
import { writeAll } from '../output.js';
import { manPage } from './man-page.js';
import { outlineOf } from './outline.js';

const program = await defineProgram();
writeAll(1, manPage(outlineOf(program), program.version() ?? ''));
