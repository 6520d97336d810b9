"""Flash drums, distillation columns and absorbers."""
