export { temporal } from './runtime/driver/temporal.ts';
