#pragma once

void cast(const CastParams& params, Range elements) {
  visitFloat(params.from, [&]<class From>(std::type_identity<From>) {
    visitFloat(params.to, [&]<class To>(std::type_identity<To>) {
      convertRow(static_cast<const From*>(params.in) + elements.first,
                 static_cast<To*>(params.out) + elements.first, elements.size());
    });
  });
}
