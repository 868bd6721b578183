/**
 * `foreactor/plugin`: what a plugin's author imports.
 *
 * A plugin is compiled to C and never run by Node, so nearly everything here is a declaration.
 */
export * from './calls.js';
export * from './definition.js';
export * from './memory.js';
